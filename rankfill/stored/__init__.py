"""How datasets and models are laid out in bytes, for the service and for `Model.save` alike."""
