"""How it is solved: `solve`, its Solution, and the engines behind it."""
