"""One day as the model sees it: times, travel, costs and emissions, and the validation of input."""
