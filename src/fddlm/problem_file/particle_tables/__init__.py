"""Tables of particles, as spreadsheets, simulations and image analysis write them."""
