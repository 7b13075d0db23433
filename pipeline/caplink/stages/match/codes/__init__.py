"""Link the records that have only a code to the persons whom the named records make."""
