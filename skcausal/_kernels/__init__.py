"""Compiled inner loops. They know nothing of estimators, pandas or joblib."""
