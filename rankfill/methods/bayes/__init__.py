"""`adaptive-bayes`: the same sweeps, with thresholds from variational Bayes."""
