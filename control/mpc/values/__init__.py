"""What a stored kWh, a restricted hour and a kW of peak are worth beyond a plan's own hours."""
