# A sweep on Kubernetes, for KubeRay 1.6 or later: kubectl apply -f rayjob.yaml
# No Kubernetes has run this file. docs/cluster.md says what has been checked, and what it needs.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: admmbda-sweep
spec:
  # `out` and MLflow's database are on the head's volume, which outlives the job.
  entrypoint: >-
    python -m runners.sweep -m noise=LN,GN,UN ray.ship_code=false ray.trial_memory=500MB
    out=/srv/outputs/noise mlflow.tracking_uri=sqlite:////srv/mlflow.db
  runtimeEnvYAML: |
    env_vars:
      OMP_NUM_THREADS: "1"
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions:
      mode: token
    headGroupSpec:
      rayStartParams:
        num-cpus: "0"  # the head runs the driver, and no trials
        disable-usage-stats: "true"
      template:
        spec:
          securityContext:
            fsGroup: 1000  # the image's user, who must be able to write to the volume
          containers:
            - name: ray-head
              image: admmbda:0.3.0  # built from docker/Dockerfile, and pushed to your registry
              resources:
                requests: {cpu: "1", memory: 4Gi}
                limits: {cpu: "1", memory: 4Gi}
              # KubeRay's own probes may call wget, which the image lacks.
              readinessProbe: {tcpSocket: {port: 8265}}
              livenessProbe: {tcpSocket: {port: 8265}, initialDelaySeconds: 60}
              volumeMounts:
                - {name: results, mountPath: /srv}
          volumes:
            - name: results
              persistentVolumeClaim: {claimName: admmbda-results}
    workerGroupSpecs:
      - groupName: workers
        replicas: 2
        minReplicas: 2
        maxReplicas: 2
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: ray-worker
                image: admmbda:0.3.0
                resources:
                  requests: {cpu: "4", memory: 8Gi}
                  limits: {cpu: "4", memory: 8Gi}
                readinessProbe: {tcpSocket: {port: 52365}}
                livenessProbe: {tcpSocket: {port: 52365}, initialDelaySeconds: 60}
