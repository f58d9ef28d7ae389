"""The solvers behind the estimators. Nothing here is public."""
