"""The frozen, validated model and its laws."""
