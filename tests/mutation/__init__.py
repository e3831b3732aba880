"""`make mutate`: mutmut breaks one guard at a time, and a test must notice."""
