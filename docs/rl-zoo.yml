# PPO's settings for RL Zoo. recipes.md has the commands.
CryptoAS-v0: &ppo
  policy: MlpPolicy
  n_timesteps: 500000
  n_envs: 16
  n_steps: 128
  batch_size: 512
  n_epochs: 4
  learning_rate: lin_0.003
  gamma: 0.0 # actions do not change later hours
  env_wrapper: cryptoas_gym.ScaleReward # or price spikes swamp the updates

CryptoASMarket-v0: *ppo

CryptoASSite-v0:
  <<: *ppo # the shaped reward pays each hour what it brings later, so the discount stays 0
  env_wrapper: baselines.ShapeSiteReward
  policy_kwargs: "dict(features_extractor_class=get_class_by_name('baselines.learning.network.SiteFeatures'), log_std_init=-1)"
