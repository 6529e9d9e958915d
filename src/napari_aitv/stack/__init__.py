"""An image in the one order of axes that is used inside, and what each stage makes of it."""
