"""What the rules call: the jobs, their fingerprints and resources, and the guards of a run."""
