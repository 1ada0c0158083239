"""The methods. `interface` says what each one offers, and `driver.registry` lists them."""
