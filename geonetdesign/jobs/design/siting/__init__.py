"""From a design to the ground: sites off the grid, their leeway and substitutes, and the crew's list."""
