"""The elements whose product is the trial function, a file per kind."""
