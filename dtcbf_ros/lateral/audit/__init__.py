"""The independent check of the rows that the controller blends for one car."""
