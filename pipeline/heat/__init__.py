"""Heat treatment: furnace cycles against recipes, and what is joined by the lot."""
