"""Reading captures, one module for each container. `opening.open_capture` is the way in."""
