# A Dask cluster for the Dask operator. It needs two secrets:
#   ../make-certificates.sh tls && kubectl create secret generic distsig-tls --from-file=tls
#   kubectl create secret generic distsig-storage --from-env-file=storage.env   # the AWS_ variables
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: distsig
spec:
  scheduler:
    spec:
      automountServiceAccountToken: false
      securityContext: &pod
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: scheduler
          image: distsig:0.1.0
          args:
            - dask
            - scheduler
            - --protocol=tls
            - --port=8786
            - --dashboard-address=127.0.0.1:8787  # reach it with kubectl port-forward
            - --tls-ca-file=/tls/ca.crt
            - --tls-cert=/tls/tls.crt
            - --tls-key=/tls/tls.key
          ports:
            - {name: tcp-comm, containerPort: 8786, protocol: TCP}
          readinessProbe:
            tcpSocket: {port: tcp-comm}
            periodSeconds: 30
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 2Gi}
          securityContext: &container
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts: &mounts
            - {name: tls, mountPath: /tls, readOnly: true}
            - {name: scratch, mountPath: /tmp}
      volumes: &volumes
        - name: tls
          secret: {secretName: distsig-tls, defaultMode: 288}  # 0440
        - name: scratch
          emptyDir: {}
    service:
      type: ClusterIP
      selector:
        dask.org/cluster-name: distsig
        dask.org/component: scheduler
      ports:
        - {name: tcp-comm, protocol: TCP, port: 8786, targetPort: tcp-comm}
  worker:
    replicas: 4
    spec:
      automountServiceAccountToken: false
      securityContext: *pod
      containers:
        - name: worker
          image: distsig:0.1.0
          args:
            - dask
            - worker
            - tls://distsig-scheduler:8786
            - --name=$(DASK_WORKER_NAME)
            - --nthreads=1
            - --memory-limit=2GB
            - --dashboard-address=127.0.0.1:0
            - --tls-ca-file=/tls/ca.crt
            - --tls-cert=/tls/tls.crt
            - --tls-key=/tls/tls.key
          envFrom:
            - secretRef: {name: distsig-storage}
          resources:
            requests: {cpu: "1", memory: 2500Mi}
            limits: {memory: 2500Mi}
          securityContext: *container
          volumeMounts: *mounts
      volumes: *volumes
