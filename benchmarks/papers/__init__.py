"""One module a paper. Each lists its experiments as EXPERIMENTS."""
