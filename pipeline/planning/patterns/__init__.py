"""What is worked: headings, lanes, headlands and gap fill."""
