"""A bill for each member: from the meters, through the sharing, to statements."""
