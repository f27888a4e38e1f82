# A stock Crazyflie 2.1 with markers. These are also the defaults. Weigh your own.
format: 1
drone:
  name: crazyflie_2_1
  mass: 0.0328
  thrust_min: 0.06
  thrust_max: 0.439
  radius: 0.07
link:
  airframe: stock
