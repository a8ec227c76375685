"""What `evolve` stands on: the course of the data, the intervals, and the error control."""
