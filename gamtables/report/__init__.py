"""What a person looks at. matplotlib is loaded only when something is drawn."""
