"""S-parameters as solvers and network analysers write them: Touchstone, CITI and CSV."""
