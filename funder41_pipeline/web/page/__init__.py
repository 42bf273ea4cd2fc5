"""The pages, where a person does the whole job."""
