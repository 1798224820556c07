"""Reading and checking tables. It knows nothing of models."""
