"""HTTP alone: the API as JSON, its OpenAPI document, and the page."""
