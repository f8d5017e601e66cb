"""What a mesh can miss in the functions of an equation: kinks, jumps and narrow pulses."""
