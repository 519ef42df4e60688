"""The experiments of Cho, Kim and Rohe, with `adaptive-bayes` added to each."""
