"""A finished output folder as pandas tables and scikit-learn regressors. Nothing here writes a file."""
