# Each replica has its own volume and its own fleets. A new one also needs a Service below, and its place
# in replicas.conf.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: accbs
spec:
  serviceName: accbs-servers
  replicas: 2
  # A replica that cannot start must not keep the others down.
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: accbs, app.kubernetes.io/component: server}
  template:
    metadata:
      labels: {app.kubernetes.io/name: accbs, app.kubernetes.io/component: server}
    spec:
      # The links would be ACCBS_* variables, and an unknown one stops start-up.
      enableServiceLinks: false
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 15
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: accbs, app.kubernetes.io/component: server}
      containers:
        - name: accbs
          image: accbs
          env:
            - {name: ACCBS_TOKENS_FILE, value: /etc/accbs/tokens.toml}
            - {name: ACCBS_REQUIRE_FLEET_HEADER, value: "true"}
            # For `kubectl port-forward` alone.
            - {name: ACCBS_VIEW_LISTEN, value: "127.0.0.1:8051"}
            - name: ACCBS_THREADS
              valueFrom:
                resourceFieldRef: {resource: requests.cpu}
            # The memory limit must hold the fleets, a search tree for each tick in planning, and 1 GiB for the
            # process and a large request. Change these with it.
            - {name: ACCBS_MAX_MEMORY_MIB, value: "2048"}
            - {name: ACCBS_MAX_CONCURRENT_TICKS, value: "32"}
            - {name: ACCBS_TREE_MEMORY_MIB, value: "32"}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: metrics, containerPort: 9464}
          # No CPU limit: a spent quota stalls every thread, and so the replies, for up to 100 ms.
          resources:
            requests: {cpu: "2", memory: 4Gi}
            limits: {memory: 4Gi}
          startupProbe:
            grpc: {port: 50051}
            periodSeconds: 1
            failureThreshold: 300
          readinessProbe:
            grpc: {port: 50051}
            periodSeconds: 2
            timeoutSeconds: 2
          livenessProbe:
            grpc: {port: 50051}
            periodSeconds: 10
            timeoutSeconds: 5
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /var/lib/accbs}
            # The whole folder, since a subPath would never see a renewed token.
            - {name: tokens, mountPath: /etc/accbs, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: tokens
          secret: {secretName: accbs-tokens, defaultMode: 0440}
        - name: tmp
          emptyDir: {}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        # Unlike ReadWriteOnce, this keeps a second pod on the same node away too.
        accessModes: [ReadWriteOncePod]
        resources:
          requests: {storage: 5Gi}
---
# Names the pods, and lets Prometheus find them.
apiVersion: v1
kind: Service
metadata:
  name: accbs-servers
  labels: {app.kubernetes.io/name: accbs}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: accbs, app.kubernetes.io/component: server}
  ports:
    - {name: metrics, port: 9464}
---
# nginx looks a name up once, so each replica needs an address that outlasts its pod.
apiVersion: v1
kind: Service
metadata:
  name: accbs-0
spec:
  selector: {statefulset.kubernetes.io/pod-name: accbs-0}
  ports:
    - {name: grpc, port: 50051}
---
apiVersion: v1
kind: Service
metadata:
  name: accbs-1
spec:
  selector: {statefulset.kubernetes.io/pod-name: accbs-1}
  ports:
    - {name: grpc, port: 50051}
