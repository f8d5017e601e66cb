"""What is solved: problems, their formulas, and the law of the uncertain noise."""
