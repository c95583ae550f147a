comment on column scenarios.method is 'reweight, chiang or probability';
