"""What a person looks at before driving out: the picture and the web page."""
