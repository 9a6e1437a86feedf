"""The designer behind `hotcontrol explore`: a Bokeh page that shows what the library computes."""
