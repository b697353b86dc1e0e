# Every method that applies, or those that the experiment lists.
name: all
