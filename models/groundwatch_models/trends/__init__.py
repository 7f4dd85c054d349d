"""Daily summaries of the channels, and the slow changes that they show."""
