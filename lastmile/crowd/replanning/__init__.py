"""What every policy needs to turn a situation into new routes.

`routing_problem` states a situation as a problem for the routing engine. `insertion` adds requests
without a search, and `search` improves the routes with one. `between_stages` combines the two to
answer a request at once, and `budget` shares the day's time among the searches.
"""
