# The overnight job, on the cluster of cluster.yaml. The claim distsig-jobs holds nightly.yaml and
# the histories that it reads. Change the bucket in --out.
apiVersion: v1
kind: ConfigMap
metadata:
  name: distsig-cluster
data:
  cluster.yaml: |
    scheduler: tls://distsig-scheduler:8786
    tls: {ca_file: /tls/ca.crt, cert: /tls/tls.crt, key: /tls/tls.key}
    timeout: 10m
---
apiVersion: batch/v1
kind: CronJob
metadata:
  name: distsig-nightly
spec:
  schedule: "0 2 * * 2-6"
  timeZone: Etc/UTC
  concurrencyPolicy: Forbid
  startingDeadlineSeconds: 14400
  jobTemplate:
    spec:
      activeDeadlineSeconds: 18000
      backoffLimit: 3
      # A failed run resumes when it is tried again. Bad input or a missed gate would only recur.
      podFailurePolicy:
        rules:
          - action: FailJob
            onExitCodes: {containerName: run, operator: In, values: [2, 3]}
      template:
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          securityContext:
            runAsNonRoot: true
            runAsUser: 10001
            fsGroup: 10001
            seccompProfile: {type: RuntimeDefault}
          containers:
            - name: run
              image: distsig:0.1.0
              args:
                - distsig
                - run
                - /jobs/nightly.yaml
                - --as-of=yesterday
                - --out=s3://your-bucket/runs/nightly
                - --cluster=/etc/distsig/cluster.yaml
              envFrom:
                - secretRef: {name: distsig-storage}
              resources:
                requests: {cpu: "1", memory: 2Gi}
                limits: {memory: 2Gi}
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: {drop: [ALL]}
              volumeMounts:
                - {name: tls, mountPath: /tls, readOnly: true}
                - {name: cluster, mountPath: /etc/distsig, readOnly: true}
                - {name: jobs, mountPath: /jobs, readOnly: true}
                - {name: scratch, mountPath: /tmp}
          volumes:
            - name: tls
              secret: {secretName: distsig-tls, defaultMode: 288}  # 0440
            - name: cluster
              configMap: {name: distsig-cluster}
            - name: jobs
              persistentVolumeClaim: {claimName: distsig-jobs, readOnly: true}
            - name: scratch
              emptyDir: {}
