"""What the stages of a fit found, put together: how it is saved, and how it takes in new nodes without sampling."""
