"""Where the cameras have looked, and how a driver gets to where it should look next."""
