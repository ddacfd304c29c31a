"""One file for each publisher's layouts."""
