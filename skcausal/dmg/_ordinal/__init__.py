"""The chain and the predictive probabilities of discrete columns."""
