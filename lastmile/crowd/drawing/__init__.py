"""The map that `crowd.plots` draws on (`city_map`), and the film of a day (`animation`)."""
