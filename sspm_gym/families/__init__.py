"""Instance generators, one to a file. `sspm_gym.registry` lists them."""
