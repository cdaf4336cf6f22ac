"""Wide windows in position, factorised with pivoting for one probe at a time."""
