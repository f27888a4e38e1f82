# A Crazyflie 2.1 with the thrust upgrade kit. The mass is that of Crazyflow's cf2x_T350.
format: 1
drone:
  name: thrust_upgrade
  mass: 0.0379
  thrust_min: 0.085
  thrust_max: 0.659
  radius: 0.07
link:
  airframe: thrust_upgrade
