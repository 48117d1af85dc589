"""Ways to suggest vehicles. The solver judges what they suggest."""
