"""The families behind scikit-learn's names, without depending on scikit-learn."""
