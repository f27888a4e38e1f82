"""The options that the commands and the launch files share."""
