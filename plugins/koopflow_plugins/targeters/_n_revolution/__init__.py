"""The targeter that seeds from the secular motion and corrects by Newton's method."""
