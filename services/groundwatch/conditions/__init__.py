"""Each channel's condition against its one normal. Nothing here knows of alarms, or of actions on them."""
