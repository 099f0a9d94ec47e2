"""The values that the rest of the engine passes around. They import nothing else of it."""
