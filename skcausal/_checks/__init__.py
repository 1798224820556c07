"""Disturbances of fitted models, and tests of what the models claim about them."""
