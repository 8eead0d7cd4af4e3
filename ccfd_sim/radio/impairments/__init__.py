"""The impairments that the keys of a scenario switch on."""
