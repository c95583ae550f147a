// Černín's M0, with the priors that mortdb samples it under.
data {
  int X;
  int T;
  int J;
  matrix[X, T] deaths[J];
  matrix[X, T] at_risk;
  int d[J];  // the orders of each kappa, whose priors have no AR part on these data
  int q[J];
}
parameters {
  vector[X] alpha[J];
  vector[X - 1] free_beta[J];
  vector[T - 1] free_kappa[J];
  vector<lower=0>[J] sigma_alpha;
  vector<lower=0>[J] sigma_beta;
  vector<lower=0>[J] sigma_kappa;
  vector<lower=-1, upper=1>[2] partial[J];
  vector[J] drift;
}
transformed parameters {
  vector[X] beta[J];
  vector[T] kappa[J];
  for (j in 1:J) {
    beta[j] = append_row(free_beta[j], 1 - sum(free_beta[j]));
    kappa[j] = append_row(free_kappa[j], -sum(free_kappa[j]));
  }
}
model {
  matrix[X, T] odds = rep_matrix(0, X, T);
  for (j in 1:J) {
    matrix[X, T] eta = rep_matrix(alpha[j], T) + beta[j] * kappa[j]';
    vector[T - 1] change = kappa[j][2:T] - kappa[j][1:(T - 1)];
    vector[T + 1] error = rep_vector(0, T + 1);
    real ma2 = (q[j] > 1) * partial[j][2];
    real ma1 = (q[j] > 0) * partial[j][1] * (1 - ma2);
    for (t in d[j]:(T - 1)) {
      real before = d[j] == 1 ? drift[j] : change[t - 1];
      error[t + 2] = change[t] - before + ma1 * error[t + 1] + ma2 * error[t];
    }
    odds += exp(eta);
    target += dot_product(to_vector(deaths[j]), to_vector(eta));
    alpha[j] ~ normal(0, sigma_alpha[j]);
    target += normal_lpdf(beta[j] | 1.0 / X, sigma_beta[j]) + log(sigma_beta[j]);
    target += normal_lpdf(error[(d[j] + 2):(T + 1)] | 0, sigma_kappa[j]);
  }
  target += -dot_product(to_vector(at_risk), to_vector(log1p(odds)));
  sigma_alpha ~ normal(0, 10);
  sigma_beta ~ normal(0, 10);
  sigma_kappa ~ normal(0, 10);
  drift ~ normal(0, 10);
}
