"""Investment strategies over a cube, and what becomes of the wealth."""
