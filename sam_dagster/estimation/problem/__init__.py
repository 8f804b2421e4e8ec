"""What is to be estimated: the cells, their errors, the objective and the constraints."""
