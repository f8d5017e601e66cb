"""The jobs of the workflow: what each makes, when it is out of date, and how it runs."""
