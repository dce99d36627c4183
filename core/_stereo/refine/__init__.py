"""What follows the solver: the left-right check, filling, planes and confidence."""
