"""Names faults with support vector machines. Scoring does without scikit-learn, which is slow to import."""
