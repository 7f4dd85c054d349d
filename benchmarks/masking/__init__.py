"""Whether an alarm, a verdict or a retrain hides the next fault."""
