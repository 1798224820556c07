"""What the estimators of a linear DAG share."""
