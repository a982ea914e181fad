"""What a life contract is worth: closed forms, and Thiele's equation on a grid."""
