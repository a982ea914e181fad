"""What a book is worth, and how risky it is: closed forms, and Thiele's equation on a grid."""
