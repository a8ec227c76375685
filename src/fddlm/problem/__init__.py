"""What the user states: materials, sides, placement and the element's name."""
