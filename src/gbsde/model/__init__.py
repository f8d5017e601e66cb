"""What is solved: the state, the uncertainty, the drivers and the events. It has no mesh."""
