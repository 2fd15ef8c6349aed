"""Linear relaxations of a problem."""
