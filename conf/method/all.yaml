# The methods that the experiment lists, or else all that apply but nelder_mead and lbfgs.
name: all
